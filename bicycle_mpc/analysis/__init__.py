"""The paper's studies, identification, plots and reports."""
