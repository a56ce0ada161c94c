"""What reaches beyond this machine: fetched inputs and webhooks, and the secrets that they need."""
