"""What all file formats share: containers, encodings, headers, numbers, dates and clock changes."""
