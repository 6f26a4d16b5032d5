"""One mesh as arrays. Knows neither file formats nor other subdomains."""
