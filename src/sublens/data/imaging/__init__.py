"""Images: files, masks, PSFs and the lens galaxy. Arrays are [row, column] = [y, x], from the frame's centre."""
