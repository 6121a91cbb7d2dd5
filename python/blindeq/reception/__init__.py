"""What the receiver block adds around the equalizer: symbol timing, and clean burst starts."""
