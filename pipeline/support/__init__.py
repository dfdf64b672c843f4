"""What knows no geodata: kernel compilation, numbers and text, threads and locks."""
