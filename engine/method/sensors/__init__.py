"""What is known of the cameras and the tracker: usable samples, noise, and calibration."""
