"""The HDF5 layout, data sets and the two LightningDataModules."""
