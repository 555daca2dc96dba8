//! Shapes, civic addresses and PIDF-LO.
