"""The palette of the charts and the workbook."""

INK, ACCENT, WARM, MUTED, GRID, PALE = "#1c2733", "#0f5c78", "#c2571a", "#66727f", "#dde3e8", "#8fb8c9"
SERIES = (ACCENT, "#5aa2bd", INK, "#7d9a54", "#8a6a9e")
