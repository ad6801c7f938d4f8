"""A plan and its set points, written back as a grid."""
