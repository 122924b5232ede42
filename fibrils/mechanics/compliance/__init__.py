"""The backing's compliance matrix, in the forms that suit each layout and size."""
