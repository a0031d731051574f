"""Starting nodes: from launch files, and for the demo."""
