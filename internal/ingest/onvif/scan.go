package onvif

import (
	"bytes"
	"regexp"
)

// MaxNotification is the size of the largest notification that is read.
const MaxNotification = 64 << 10

// longestTag is enough of a tag to tell what it is.
const longestTag = 128

var (
	notificationName = []byte("NotificationMessage")
	// tagStart is what comes before the name in a tag.
	tagStart = regexp.MustCompile(`^<(/?)(?:[\w.-]+:)?$`)
)

// Scanner cuts the notifications out of XML that comes in pieces. It parses nothing else, so a document may have any
// size, may never end, and may be broken between its notifications.
type Scanner struct {
	// Found is given the text of each, which is valid during the call.
	Found func(text []byte)
	// Broken is told of each that is cut off or too large.
	Broken func()

	// text begins with a notification if inside is set. Up to searched, it has no other tag of one.
	text     []byte
	searched int
	inside   bool
}

// Break says that some of the text is missing here.
func (s *Scanner) Break() {
	if s.inside {
		s.Broken()
	}
	s.text, s.searched, s.inside = s.text[:0], 0, false
}

// Scan takes the next piece.
func (s *Scanner) Scan(piece []byte) {
	s.text = append(s.text, piece...)
	text, begin := s.text, 0
	for {
		i := bytes.Index(text[s.searched:], notificationName)
		name := s.searched + i
		end := name + len(notificationName)
		if i < 0 || end == len(text) {
			break
		}
		s.searched = end
		tag, closes := tagAround(text, name, end)
		switch {
		case tag < 0:
		case !closes:
			if s.inside {
				s.Broken()
			}
			begin, s.inside = tag, true
		case s.inside && end-begin > MaxNotification:
			s.Broken()
			s.inside = false
		case s.inside:
			s.Found(append(text[begin:end:end], '>'))
			s.inside = false
		}
	}
	s.searched = max(s.searched, len(text)-len(notificationName))
	if s.inside && len(text)-begin > MaxNotification {
		s.Broken()
		s.inside = false
	}
	if !s.inside {
		begin = max(0, s.searched-longestTag)
	}
	s.text, s.searched = text[:copy(text, text[begin:])], s.searched-begin
}

// tagAround returns where the tag begins whose name lies between two places, or -1 if that is no tag's name.
func tagAround(text []byte, name, end int) (tag int, closes bool) {
	from := max(0, name-longestTag)
	i := bytes.LastIndexByte(text[from:name], '<')
	if i < 0 || !bytes.ContainsAny(text[end:end+1], "> \t\r\n") {
		return -1, false
	}
	parts := tagStart.FindSubmatch(text[from+i : name])
	if parts == nil {
		return -1, false
	}
	return from + i, len(parts[1]) > 0
}
