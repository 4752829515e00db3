package marks

import (
	"slices"

	"genlock/internal/storage/segment"
)

// appendPlaces adds the times that the mark covers, or has covered before it was moved.
func (m *Mark) appendPlaces(places []segment.Span) []segment.Span {
	places = append(places, segment.Span{StartUS: m.StartUS, EndUS: m.UntilUS()})
	if m.FormerPlaces == nil && m.ShiftUS != 0 { // an earlier release has moved it
		return append(places, segment.Span{StartUS: m.StartUS - m.ShiftUS, EndUS: m.UntilUS() - m.ShiftUS})
	}
	return append(places, m.FormerPlaces...)
}

// Shifted returns the mark as it is after a move. One that begins before its footage may reach the limits of the
// calendar.
func (m Mark) Shifted(byUS int64) Mark {
	places := m.appendPlaces(nil)
	m.FormerPlaces = segment.Remember(places[1:], places[0])
	m.StartUS, m.EndUS = max(0, m.StartUS+byUS), min(m.EndUS+byUS, LastUS)
	m.ShiftUS += byUS
	return m
}

// Renamed returns the mark as it is after one of its cameras has got a new name.
func (m Mark) Renamed(from, to string) Mark {
	with := func(names []string, add, drop string) []string {
		names = slices.DeleteFunc(append(slices.Clone(names), add), func(name string) bool { return name == drop })
		slices.Sort(names)
		return slices.Compact(names)
	}
	m.Cameras, m.FormerCameras = with(m.Cameras, to, from), with(m.FormerCameras, from, "")
	return m
}

// Succeeds reports whether the mark has been moved or renamed since it was as another version of it is.
func (m *Mark) Succeeds(other *Mark) bool {
	return len(m.FormerCameras)+len(m.FormerPlaces) > len(other.FormerCameras)+len(other.FormerPlaces)
}
