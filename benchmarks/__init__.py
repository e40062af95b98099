"""Speed and memory, as ratios taken side by side. Each module with a `measure` is one benchmark."""
