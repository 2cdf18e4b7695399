"""The report: one HTML page, and its tables in other formats."""

from geoheat_studies._report.writing import Report, report
