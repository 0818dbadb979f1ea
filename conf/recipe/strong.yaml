# @package model
optimizer: muon
loss: log_mse
views: 8
