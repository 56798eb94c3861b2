"""What both programs need of the computer: errors, text files, a clock, threads for slow work, systemd, figures."""
