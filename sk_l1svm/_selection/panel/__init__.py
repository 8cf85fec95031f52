"""The parts of `PanelSelection`: candidates, their order, scores by size. Start at `order`."""
