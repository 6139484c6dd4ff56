"""The operator's word: finding a vehicle, showing a doubt, and corrections. A store and a file are treated alike."""
