"""One short loop for each method. A method schedules programs and sees only scalars."""
