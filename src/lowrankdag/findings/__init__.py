"""What every fit returns, and what follows from that alone."""
