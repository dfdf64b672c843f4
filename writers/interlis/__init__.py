"""What the writers of ITF and XTF share: the checks of a converted transfer."""
