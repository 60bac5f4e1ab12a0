"""The earlier home of these names."""

from .style import column_panel, legend_above, line_styles

__all__ = ["column_panel", "legend_above", "line_styles"]
