"""Excel files, old and new. A cell is a value, or a value and its number format."""

import openpyxl
import xlwt


def write_workbook(path, rows, **more_sheets):
    book = xlwt.Workbook() if path.suffix == ".xls" else openpyxl.Workbook()
    for name, sheet_rows in {**more_sheets, "Trains": rows}.items():
        sheet = book.add_sheet(name) if path.suffix == ".xls" else book.create_sheet(name)
        for row, cells in enumerate(sheet_rows):
            for column, cell in enumerate(cells):
                value, shape = cell if isinstance(cell, tuple) else (cell, "General")
                if path.suffix == ".xls":
                    sheet.write(row, column, value, xlwt.easyxf(num_format_str=shape))
                else:
                    sheet.cell(row + 1, column + 1, value).number_format = shape
    book.save(path)
    return path
