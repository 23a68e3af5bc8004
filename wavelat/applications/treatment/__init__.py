"""What `denoise` and `edit` share: sound goes in, and as much sound comes out."""
