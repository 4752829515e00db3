// Package spreadsheet keeps users' text from being run as a formula when a CSV file is opened.
package spreadsheet

import "strings"

// Text returns a cell that a spreadsheet shows as text.
func Text(s string) string {
	if strings.IndexAny(s, "=+-@\t\r") == 0 {
		return "'" + s
	}
	return s
}
