// Package marks keeps the notes that people and programs put on an archive's timeline, in one small file each.
package marks

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"genlock/internal/storage/segment"
)

// The limits of a mark, and of their number in an archive.
const (
	MaxMarks     = 100_000
	MaxCameras   = 64
	LongestLabel = 200
	LongestRange = 31 * 24 * time.Hour

	// LastUS is in 2103, where the times that a segment can hold end.
	LastUS = 4_200_000_000_000_000
	// idDay is the layout of the date that an id begins with.
	idDay = "20060102"
)

// Mark is a label on an instant or a range.
type Mark struct {
	ID string `json:"id"`
	// StartUS equals EndUS for an instant.
	StartUS int64 `json:"start_us"`
	EndUS   int64 `json:"end_us"`
	// Cameras is empty for all cameras.
	Cameras []string `json:"cameras"`
	Label   string   `json:"label"`
	// Protect keeps retention from the footage.
	Protect   bool  `json:"protect"`
	CreatedUS int64 `json:"created_us"`
	// ShiftUS is how far it has been moved with its footage.
	ShiftUS int64 `json:"shift_us,omitempty"`
	// FormerPlaces and FormerCameras are where it was before it was moved or a camera was renamed. It protects those too.
	FormerPlaces  []segment.Span `json:"former_places,omitempty"`
	FormerCameras []string       `json:"former_cameras,omitempty"`
	// Event is set if it stands for a camera's own event, whose kind is the label. DatedBy is then "camera" or "arrival".
	Event   bool   `json:"event,omitempty"`
	DatedBy string `json:"dated_by,omitempty"`
}

// InvalidError is a mistake in a mark.
type InvalidError struct{ text string }

func (e *InvalidError) Error() string { return e.text }

func invalid(format string, args ...any) error { return &InvalidError{fmt.Sprintf(format, args...)} }

// isID reports whether a text has the form of an id: 8 digits, a hyphen and 16 characters of base 32.
func isID(id string) bool {
	date, random, _ := strings.Cut(id, "-")
	return len(date) == len(idDay) && len(random) == 16 && strings.Trim(date, "0123456789") == "" &&
		strings.Trim(random, "abcdefghijklmnopqrstuvwxyz234567") == ""
}

// NewID returns the UTC date of a mark's start and 80 random bits, so that machines need not agree on their ids.
func NewID(startUS int64) string {
	return time.UnixMicro(startUS).UTC().Format(idDay) + "-" + strings.ToLower(rand.Text()[:16])
}

// dayOf returns the date in an id, or false if it is no id.
func dayOf(id string) (time.Time, bool) {
	if !isID(id) {
		return time.Time{}, false
	}
	day, err := time.Parse(idDay, id[:len(idDay)])
	return day, err == nil
}

// Check returns an *InvalidError if the mark breaks a limit.
func (m *Mark) Check() error {
	switch {
	case strings.TrimSpace(m.Label) == "":
		return invalid("a mark needs a label")
	case utf8.RuneCountInString(m.Label) > LongestLabel:
		return invalid("a label can have at most %d characters", LongestLabel)
	case !utf8.ValidString(m.Label) || strings.ContainsFunc(m.Label, unicode.IsControl):
		return invalid("a label must be one line of UTF-8 text, with no control characters")
	case min(m.StartUS, m.EndUS) < 0 || max(m.StartUS, m.EndUS) > LastUS:
		return invalid("a mark must lie in the years 1970 to 2102")
	case m.EndUS < m.StartUS:
		return invalid("a mark cannot end before it starts")
	case m.EndUS-m.StartUS > LongestRange.Microseconds():
		return invalid("a mark can cover at most %.0f days", LongestRange.Hours()/24)
	case len(m.Cameras) > MaxCameras:
		return invalid("a mark can name at most %d cameras; one that names none is for all", MaxCameras)
	}
	return nil
}

// On reports whether the mark is for a camera.
func (m *Mark) On(camera string) bool {
	return len(m.Cameras) == 0 || slices.Contains(m.Cameras, camera)
}

// UntilUS is the first microsecond after the mark. An instant lasts for one.
func (m *Mark) UntilUS() int64 { return max(m.EndUS, m.StartUS+1) }

// Touches reports whether any of the mark lies from one time up to another.
func (m *Mark) Touches(fromUS, toUS int64) bool { return m.StartUS < toUS && m.UntilUS() > fromUS }

func byStart(a, b *Mark) int {
	if a.StartUS != b.StartUS {
		return cmp.Compare(a.StartUS, b.StartUS)
	}
	return strings.Compare(a.ID, b.ID)
}

// Fold makes texts equal that differ only in case, or in how their accents are coded.
func Fold(text string) string { return cases.Fold().String(norm.NFC.String(text)) }

// plain is Fold with no accents, since people search without them.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if r >= '\u0300' && r <= '\u036f' { // the accents of Latin, Greek and Cyrillic
			return -1
		}
		return r
	}, norm.NFD.String(Fold(text)))
}

// Query picks the marks that touch a range.
type Query struct {
	FromUS, ToUS int64
	// Cameras, if any are given, leaves out the marks that are for none of them.
	Cameras []string
	// Words must each be somewhere in the label, in any case and with any accents.
	Words string
	// Protected leaves out the marks that protect nothing.
	Protected bool
}

// Search returns the marks that a query picks, in the order given.
func Search(all []Mark, q Query) []Mark {
	words := strings.Fields(plain(q.Words))
	found := []Mark{}
	for _, m := range all {
		if m.Touches(q.FromUS, q.ToUS) && (m.Protect || !q.Protected) && m.onAny(q.Cameras) && says(m.Label, words) {
			found = append(found, m)
		}
	}
	return found
}

// Named returns the mark that has an id, or else the only one that has a label.
func Named(all []Mark, name string) (Mark, error) {
	var labelled []Mark
	var ids []string
	label := Fold(strings.TrimSpace(name))
	for _, m := range all {
		if m.ID == name {
			return m, nil
		}
		if Fold(m.Label) == label {
			labelled, ids = append(labelled, m), append(ids, m.ID)
		}
	}
	const maxListed = 5
	switch len(labelled) {
	case 0:
		return Mark{}, fmt.Errorf("no mark has the id or the label %q; genlock mark list shows them", name)
	case 1:
		return labelled[0], nil
	default:
		return Mark{}, fmt.Errorf("%d marks have the label %q; give the id of one, such as %s", len(ids), name,
			strings.Join(ids[max(0, len(ids)-maxListed):], " or "))
	}
}

func (m *Mark) onAny(cameras []string) bool {
	return len(cameras) == 0 || slices.ContainsFunc(cameras, m.On)
}

// Says reports whether a label has the words of a Query.
func Says(label, words string) bool { return says(label, strings.Fields(plain(words))) }

func says(label string, words []string) bool {
	if len(words) == 0 {
		return true
	}
	label = plain(label)
	return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(label, word) })
}
