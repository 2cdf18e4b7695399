"""The report: one HTML page, and its tables in other formats."""

from geoheat_studies._report.markup import block, bullets, document, paragraphs, pictures
from geoheat_studies._report.tables import ReportTable, html_table
from geoheat_studies._report.writing import Report, report
