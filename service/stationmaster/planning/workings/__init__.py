"""What gets planned: a train together with the trains that its coaches form, and the tracks that suit each stay."""
