package timetext

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Layout writes a time for people, in a form that ParseTime reads.
const Layout = "2006-01-02 15:04:05.000Z07:00"

var (
	errTime = errors.New(`must be a time such as "2026-12-20 14:05", "2026-12-20T13:05:00Z", "14:05", "-10m" or "now", ` +
		`or Unix time in seconds or microseconds`)

	dateAndTime = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)[T ]`)
	// Numbers of other lengths are more likely a date, or milliseconds, than a time in 1970.
	unixTime   = regexp.MustCompile(`^(?:(\d{9,10})(?:\.(\d{1,9}))?|(\d{9,10})(\d{6}))$`)
	spacedZone = regexp.MustCompile(` ?(?:UTC|GMT)$| (Z|[+-][\d:]+)$`)
)

// ParseTime reads RFC 3339, Unix time, a segment's name, a date or time of day in the zone
// of now, or a distance from now.
func ParseTime(s string, now time.Time) (time.Time, error) {
	t, err := parseTime(strings.ToUpper(strings.Join(strings.Fields(s), " ")), now)
	if err == nil && (t.Year() < 1960 || t.Year() > 2200) {
		return t, errors.New("must be between the years 1960 and 2200")
	}
	return t, err
}

func parseTime(s string, now time.Time) (time.Time, error) {
	if s == "NOW" {
		return now, nil
	}
	if m := unixTime.FindStringSubmatch(s); m != nil {
		seconds, _ := strconv.ParseInt(m[1]+m[3], 10, 64) // they are digits
		nanoseconds, _ := strconv.ParseInt((m[2] + m[4] + "000000000")[:9], 10, 64)
		return time.Unix(seconds, nanoseconds).In(now.Location()), nil
	}
	if strings.HasPrefix(s, "-") || strings.HasPrefix(s, "+") {
		d, err := ParseDuration(strings.TrimPrefix(s, "+"))
		if err != nil {
			return now, errTime
		}
		return now.Add(d), nil
	}
	if i := strings.Index(s, ":"); i == 1 || i == 2 {
		s = now.Format(time.DateOnly) + " " + s
	}
	if strings.HasSuffix(s, "UTC") || strings.HasSuffix(s, "GMT") {
		s = spacedZone.ReplaceAllString(s, "Z")
	}
	s = dateAndTime.ReplaceAllString(spacedZone.ReplaceAllString(s, "$1"), "$1 ")
	// Go reads a fraction after the seconds of any layout.
	for _, layout := range []string{time.DateTime, "2006-01-02 15:04", time.DateOnly, "20060102T150405"} {
		for _, zone := range []string{"Z07:00", "Z0700", "Z07"} {
			if t, err := time.Parse(layout+zone, s); err == nil {
				return t, nil
			}
		}
		if t, err := time.Parse(layout, s); err == nil {
			return inZone(t, now.Location(), layout == time.DateOnly)
		}
	}
	return now, errTime
}

// inZone finds the instant at which the zone's clocks showed what face shows in UTC.
func inZone(face time.Time, zone *time.Location, wholeDay bool) (time.Time, error) {
	var instants []time.Time
	for _, side := range []time.Duration{-day, day} {
		_, offset := face.Add(side).In(zone).Zone()
		t := face.Add(-time.Duration(offset) * time.Second).In(zone)
		if _, actual := t.Zone(); (actual == offset || wholeDay && side < 0 && t.Day() == face.Day() && t.Hour() < 2) &&
			(instants == nil || !t.Equal(instants[0])) {
			instants = append(instants, t)
		}
	}
	const layout = "2006-01-02 15:04:05Z07:00"
	switch {
	case len(instants) == 0:
		return face, errors.New("did not happen here: the clocks went forward over it")
	case len(instants) > 1 && !wholeDay:
		return face, fmt.Errorf("happened twice, because the clocks went back; give the offset: %q or %q",
			instants[0].Format(layout), instants[1].Format(layout))
	default:
		return instants[0], nil
	}
}
