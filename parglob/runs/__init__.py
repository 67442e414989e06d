"""What every kind of run shares: its workers, signals, folder, stored notes and observers."""
