package export

import (
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/media"
	"genlock/internal/media/box"
	"genlock/internal/storage/segment"
)

const subtitleTimescale = 1000

// subtitles is a track of 3GPP timed text (TS 26.245) that shows the wall clock.
type subtitles struct {
	movie *movie
	track *track
	zone  *time.Location
	// until is the movie's time up to which there is text.
	until time.Duration
}

func newSubtitles(m *movie, zone *time.Location) *subtitles {
	var b box.Builder
	b.Box("tx3g", func() {
		b.U16(0, 0, 0, 1)      // the data reference
		b.U32(0)               // display flags
		b.Raw([]byte{1, 0xff}) // centred, at the bottom
		b.U32(0, 0, 0)         // no background, and the default text box
		b.U16(0, 0, 1)         // the default style: all characters, in font 1,
		b.Raw([]byte{0, 18})   // plain, of size 18,
		b.U32(0xffffffff)      // white
		b.Box("ftab", func() {
			const name = "Sans-Serif"
			b.U16(1, 1)
			b.Raw([]byte{byte(len(name))})
			b.Text(name)
		})
	})
	s := &subtitles{movie: m, track: m.addTrack("sbtl", subtitleTimescale), zone: zone}
	s.track.descriptions = [][]byte{b.Bytes}
	return s
}

// show covers the movie up to a time, where the movie's zero is at a wall time.
func (s *subtitles) show(zero model.Wall, until time.Duration, damaged map[string][]segment.Span) {
	for s.until < until {
		at := zero.Add(s.until).Time()
		next := at.Truncate(time.Second).Add(time.Second)
		text := at.In(s.zone).Format("2006-01-02 15:04:05 -07:00")
		for _, spans := range damaged {
			during := func(d segment.Span) bool { return d.StartUS < next.UnixMicro() && d.EndUS > at.UnixMicro() }
			if slices.ContainsFunc(spans, during) {
				text += " (damaged)"
				break
			}
		}
		s.add(text, s.until+next.Sub(at))
	}
}

// interrupt ends the text at a time, so that other text can follow there.
func (s *subtitles) interrupt(at time.Duration) { s.until = min(s.until, at) }

func (s *subtitles) add(text string, end time.Duration) {
	var b box.Builder
	b.U16(uint16(len(text)))
	b.Text(text)
	at := media.Ticks(s.until, subtitleTimescale)
	if s.track.count > 0 {
		at = max(at, s.track.last.dts+1)
	}
	s.movie.addData(s.track,
		sample{dts: at, pts: at, duration: media.Ticks(end, subtitleTimescale) - at, key: true, description: 1}, b.Bytes)
	s.until = end
}
