"""What libraries hold before it is a batch: PDFs and scans, their names, and sheets that describe them."""
