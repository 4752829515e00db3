package timetext_test

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"genlock/internal/timetext"
)

func TestParseTime(t *testing.T) {
	berlin, _ := time.LoadLocation("Europe/Berlin")
	now := time.Date(2026, 12, 20, 15, 0, 0, 0, berlin)
	for text, want := range map[string]string{
		"2026-12-20T13:05:00.123456Z": "2026-12-20T13:05:00.123456Z",
		"2026-12-20t14:05:00+01:00":   "2026-12-20T13:05:00Z",
		"2026-12-20 14:05":            "2026-12-20T13:05:00Z",
		" 2026-07-01  14:05:07.5 ":    "2026-07-01T12:05:07.5Z",
		"2026-12-20 14:05 UTC":        "2026-12-20T14:05:00Z",
		"2026-10-25 02:30 +0200":      "2026-10-25T00:30:00Z",
		"2026-10-25 02:30:00+01:00":   "2026-10-25T01:30:00Z",
		"2026-10-25":                  "2026-10-24T22:00:00Z",
		"20261220T061000.123456Z":     "2026-12-20T06:10:00.123456Z",
		now.Format(timetext.Layout):   "2026-12-20T14:00:00Z",
		"9:30":                        "2026-12-20T08:30:00Z",
		"-10m":                        "2026-12-20T13:50:00Z",
		"-1d 2h":                      "2026-12-19T12:00:00Z",
		"Now":                         "2026-12-20T14:00:00Z",
		"2026-10-25 02:30":            `"2026-10-25 02:30:00+02:00" or "2026-10-25 02:30:00+01:00"`,
		"2026-03-29 02:30":            "did not happen",
		"2026-02-30 10:00":            "must be a time",
		"12/20/2026":                  "must be a time",
		"9999-01-01":                  "between the years",
	} {
		at, err := timetext.ParseTime(text, now)
		if got := at.UTC().Format(time.RFC3339Nano); err == nil && got != want ||
			err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %s, %v; want %s", text, got, err, want)
		}
	}
}

func TestUnixTime(t *testing.T) {
	for text, wantUS := range map[string]int64{
		"1797778371": 1797778371_000000, "1797778371.25": 1797778371_250000, "1797778371000001": 1797778371_000001,
		"1797778371000": 0, "20261220": 0, "1405": 0, "9999999999": 0,
	} {
		got, err := timetext.ParseTime(text, time.Now())
		if (err != nil) != (wantUS == 0) || err == nil && got.UnixMicro() != wantUS {
			t.Errorf("%q gives %v, %v", text, got, err)
		}
	}
}
