"""What the stages find, as plain data that later stages and the outputs share."""
