"""Tables, figures and reports. All read saved results, and none fits anything."""
