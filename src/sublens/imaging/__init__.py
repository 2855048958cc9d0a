"""Images: files, masks, PSFs and mocks. Arrays are [row, column] = [y, x], with the origin at the centre."""
