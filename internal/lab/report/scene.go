package report

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"html/template"
	"image/jpeg"
	"slices"
	"strconv"
	"time"

	"github.com/dustin/go-humanize/english"

	"genlock/internal/chart"
	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
	"genlock/internal/lab/scene/survey"
	"genlock/internal/timetext"
)

// Strip is a camera's frames around a change of light.
type Strip struct {
	Camera string
	Event  optical.Shared
	Frames []survey.Frame
}

func sceneTable(r *optical.Result) [][]string {
	rows := [][]string{{"CAMERA", "VIDEO OFFSET", "AUDIO OFFSET", "COMPARED WITH", "SWITCHINGS SHARED", "SOUNDS SHARED"}}
	for _, c := range r.Cameras {
		through := "-"
		if c.Video != nil {
			through = cmp.Or(c.Video.Through, "(the reference)")
		}
		rows = append(rows, []string{
			c.Name, offsetText(c.VideoOffsetUS, c.VideoBoundUS), offsetText(c.AudioOffsetUS, c.AudioBoundUS), through,
			fmt.Sprintf("%d of %d", c.SwitchingsShared, c.Switchings), strconv.Itoa(c.SoundsShared),
		})
	}
	return rows
}

func clockTime(at model.Wall) string { return at.Time().Local().Format(timetext.Layout) }

// sceneRemarks tells of offsets that have moved, and of footage that was left out.
func sceneRemarks(c *optical.Camera) (lines []string) {
	if f := c.Video; f != nil && f.Formerly != 0 {
		lines = append(lines, fmt.Sprintf("Its offset moved by %+.0f ms between %s and %s. The figure is for the time since.",
			f.Moved.Seconds()*1e3, clockTime(f.Formerly), clockTime(f.Since)))
	}
	if c.PassedOver > 0 {
		lines = append(lines, english.Plural(c.PassedOver, "segment was", "segments were")+
			" damaged or missing, and passed over in whole or in part.")
	}
	return lines
}

// sceneSection adds what shows why a camera has its figures.
func sceneSection(s *calibrationSection, strips []Strip) (plots []plot, err error) {
	s.Events = [][]string{{"TIME IN THE FOOTAGE", "EVENT", "LEAST OFFSET, MS", "GREATEST"}}
	for i, f := range []*optical.Figures{s.Video, s.Audio} {
		if f == nil || f.IsReference {
			continue
		}
		events := slices.Concat(f.Earlier, f.Events)
		low, high := chart.Series{Name: "least", Dots: true}, chart.Series{Name: "greatest", Dots: true}
		for _, e := range events {
			low.Add(unixSeconds(e.Stored), e.Low.Seconds()*1e3)
			high.Add(unixSeconds(e.Stored), e.High.Seconds()*1e3)
			s.Events = append(s.Events, []string{clockTime(e.Stored), e.Kind, fmt.Sprintf("%+.1f", e.Low.Seconds()*1e3),
				fmt.Sprintf("%+.1f", e.High.Seconds()*1e3)})
		}
		found := chart.Series{Name: "figure", Line: true}
		found.Add(unixSeconds(f.Events[0].Stored), f.Offset.Seconds()*1e3)
		found.Add(unixSeconds(f.Events[len(f.Events)-1].Stored), f.Offset.Seconds()*1e3)
		plots = append(plots, plot{
			chart.Chart{Y: [...]string{"video", "audio"}[i] + " offset, ms", MinY: 20, Zone: time.Local,
				Series: []chart.Series{low, high, found}},
			"The offsets that each event allows, when compared with " + f.Through + ".",
		})
	}
	if len(plots) == 0 {
		s.Events = nil
	}
	for _, strip := range strips {
		if strip.Camera != s.Name {
			continue
		}
		s.StripCaption = fmt.Sprintf("The frames around %s, when it got %s, with their times from then.",
			clockTime(strip.Event.True(s.Video)), strip.Event.Kind)
		for _, frame := range strip.Frames {
			var coded bytes.Buffer
			if err := jpeg.Encode(&coded, frame.Gray, nil); err != nil {
				return nil, err
			}
			s.Strip = append(s.Strip, figure{fmt.Sprintf("%+.0f ms", frame.At.Sub(strip.Event.Stored).Seconds()*1e3),
				template.URL("data:image/jpeg;base64," + base64.StdEncoding.EncodeToString(coded.Bytes()))})
		}
	}
	return plots, nil
}
