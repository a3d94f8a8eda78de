"""`runner check`: small circuits with known answers, and what their results say of a device."""
