"""Pages for the owner of a scan, in HTML and PDF, and the index of many scans."""
