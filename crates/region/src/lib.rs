//! A region's resources, boundaries and cells, checked into one snapshot.
