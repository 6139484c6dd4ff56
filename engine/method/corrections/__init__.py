"""An operator's corrections: finding a vehicle, reviewing an association decision, and splitting, joining or
dropping."""
