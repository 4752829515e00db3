package testkit

import (
	"encoding/csv"
	"os"
	"strings"
	"testing"
)

// CSV reads a table with a heading, and returns each row by the names of its columns.
func CSV(t testing.TB, text string) (rows []map[string]string) {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	Must(t, err)
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, name := range records[0] {
			row[name] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

// CSVFile is CSV for a file.
func CSVFile(t testing.TB, path string) []map[string]string {
	t.Helper()
	text, err := os.ReadFile(path)
	Must(t, err)
	return CSV(t, string(text))
}
