# @package model
optimizer: nadam
loss: mse
views: 1
