"""The studies of Ge, Li, Sun and Zheng (2021), recomputed, and the refined model beside them."""
