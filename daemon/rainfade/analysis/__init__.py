"""From archived minutes to results. Every result is plain data that `json.dumps` accepts."""
