"""One short loop for each method, and its steps. A method schedules programs and sees scalars."""
