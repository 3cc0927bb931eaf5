"""Making an ordinary batch of PDFs and scans."""
