"""Samples, their HDF5 layout, their augmentation and the two LightningDataModules."""
