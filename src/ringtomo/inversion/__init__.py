"""From a measurement to an estimate of the medium, by any method, and from that to a tomogram."""
