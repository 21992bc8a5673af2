"""The parts of the tail probe behind `existence`."""
