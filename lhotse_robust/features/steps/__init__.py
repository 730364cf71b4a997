"""Steps: functions from features to features, which `compensate` puts after a front end."""
