"""Compiled arithmetic on arrays. Private to pdhg: any name here may change in any release."""
