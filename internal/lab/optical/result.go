package optical

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"genlock/internal/clock/model"
)

const (
	metresPerSecond = 343
	// With no distance given, each camera is taken to be from 0 to twice this many metres away.
	usualMetres = 1.5
)

// These are the most that ATSC IS-191 lets sound lead and lag the picture.
const (
	MaxLead = 15 * time.Millisecond
	MaxLag  = 45 * time.Millisecond
)

// Result is the outcome of a run. It is what --json prints.
type Result struct {
	Cameras []*Camera `json:"cameras"`
	// Method is "scene", or empty for the screen.
	Method string `json:"method,omitempty"`
	// Reference and AudioReference name the cameras that the others were compared with, if any.
	Reference      string `json:"reference,omitempty"`
	AudioReference string `json:"audio_reference,omitempty"`
	// ScreenDelayUS and SpeakerDelayUS are what was taken off the lag of every camera.
	ScreenDelayUS  *int64   `json:"screen_delay_us,omitempty"`
	SpeakerDelayUS *int64   `json:"speaker_delay_us,omitempty"`
	Simulated      bool     `json:"simulated,omitempty"`
	Notes          []string `json:"notes,omitempty"`
}

// Camera is one camera's figures. An offset is the whole correction that a track needs, and is positive if its times
// were late. A bound holds against the reference, and an absolute bound against the recorder's clock.
type Camera struct {
	Name                 string `json:"name"`
	VideoOffsetUS        *int64 `json:"video_offset_us,omitempty"`
	VideoBoundUS         *int64 `json:"video_bound_us,omitempty"`
	VideoAbsoluteBoundUS *int64 `json:"video_absolute_bound_us,omitempty"`
	AudioOffsetUS        *int64 `json:"audio_offset_us,omitempty"`
	AudioBoundUS         *int64 `json:"audio_bound_us,omitempty"`
	AudioAbsoluteBoundUS *int64 `json:"audio_absolute_bound_us,omitempty"`

	// LipSyncUS is how far the sound was behind the picture in what was recorded. LipSync compares that with the
	// ATSC's limits, and is "within", "outside" or "unsure".
	LipSyncUS *int64 `json:"lip_sync_us,omitempty"`
	LipSync   string `json:"lip_sync,omitempty"`
	// LatencyUS is the time from the glass to the recorder, and LatencySpreadUS its range over the run's parts.
	// JitterUS is how much later than the quickest frames the others arrived, on average.
	LatencyUS       *int64 `json:"latency_us,omitempty"`
	LatencySpreadUS *int64 `json:"latency_spread_us,omitempty"`
	JitterUS        *int64 `json:"jitter_us,omitempty"`

	Frames      int `json:"frames"`
	FramesRead  int `json:"frames_read"`
	ChirpsHeard int `json:"chirps_heard"`
	// These are set only by the scene. Reference is that of the camera's group. Switchings counts the changes of light
	// that it saw, and PassedOver the segments that were damaged or missing.
	Reference        string `json:"reference,omitempty"`
	Switchings       int    `json:"switchings,omitempty"`
	SwitchingsShared int    `json:"switchings_shared,omitempty"`
	SoundsShared     int    `json:"sounds_shared,omitempty"`
	PassedOver       int    `json:"segments_passed_over,omitempty"`
	// Failure says why there is no figure, and Picture is the path of what the camera saw.
	Failure string   `json:"failure,omitempty"`
	Picture string   `json:"picture,omitempty"`
	Notes   []string `json:"notes,omitempty"`

	// Video and Audio are nil if they were not measured.
	Video     *Figures `json:"-"`
	Audio     *Figures `json:"-"`
	Latencies []Point  `json:"-"`
}

func micros(d time.Duration) *int64 { return new(d.Microseconds()) }

// Measure compares what the cameras observed with what the page showed. Cameras that filmed a simulated screen are
// compared with the schedule, unless another filmed the page.
func Measure(observed []Observed, shown Shown, o Options) *Result {
	r := &Result{}
	from, to, simulated := simulatedSpan(observed)
	if simulated {
		shown, r.Simulated = Scheduled(from.Add(-2*LongestDelay), to.Add(2*LongestDelay)), true
	}
	var videos, audios []*measured
	for _, seen := range observed {
		c := &Camera{Name: seen.Name, Frames: seen.Frames, FramesRead: len(seen.Sightings), Notes: seen.Notes}
		r.Cameras = append(r.Cameras, c)
		seen.Sightings = slices.DeleteFunc(slices.Clone(seen.Sightings), func(s Sighting) bool {
			return s.Code.Simulated != simulated
		})
		video, ok := seen.fitVideo(shown)
		if !ok {
			c.Failure = seen.failure(c.FramesRead)
			continue
		}
		videos = append(videos, &measured{video, seen.Video, c})
		if seen.Audio == nil {
			continue
		}
		audio, ok := seen.fitAudio(shown)
		if !ok {
			c.Notes = append(c.Notes, unheard(shown))
			continue
		}
		c.ChirpsHeard = audio.count
		audios = append(audios, &measured{o.lessTravel(seen.Name, audio), *seen.Audio, c})
	}
	if o.Reference != "" && named(videos, o.Reference) == nil {
		for _, m := range videos {
			m.camera.Failure = fmt.Sprintf("it saw the pattern, but the reference, %s, did not", o.Reference)
		}
	} else if len(videos) > 0 {
		r.split(videos, audios, shown.ClockBound, o)
	}
	for i, c := range r.Cameras {
		c.addLatency(observed[i].Transits)
	}
	return r
}

// simulatedSpan reports whether the cameras read simulated screens and no other, and between which times.
func simulatedSpan(observed []Observed) (from, to model.Wall, simulated bool) {
	count := map[bool]int{}
	for _, o := range observed {
		for _, s := range o.Sightings {
			count[s.Code.Simulated]++
			from, to = min(cmp.Or(from, s.At), s.At), max(to, s.At)
		}
	}
	return from, to, count[true] >= minSightings && count[false] < minSightings
}

func (o *Observed) failure(read int) string {
	switch {
	case read == 0:
		return cmp.Or(o.Trouble, "it never saw the pattern")
	case read < minSightings:
		return fmt.Sprintf("it read the pattern in only %d frames, and %d are needed", read, minSightings)
	default:
		return fmt.Sprintf("the codes that it read fit no steady delay of up to %v. The screen's device may be too busy",
			LongestDelay)
	}
}

func unheard(shown Shown) string {
	const effect = ", so its sound is not measured. Moving only its picture changes its lip sync."
	if len(shown.Chirps) == 0 {
		return "The page played no sound" + effect
	}
	return "It did not hear the page" + effect
}

// Travel is how long sound takes to go some way.
func Travel(metres float64) time.Duration {
	return time.Duration(metres / metresPerSecond * float64(time.Second))
}

// lessTravel takes the sound's way through the air off a fit.
func (o Options) lessTravel(camera string, f fit) fit {
	metres, known := o.Metres[camera]
	if !known {
		metres, known = o.Metres[""]
	}
	if !known {
		metres = usualMetres
	}
	travel := Travel(metres)
	if !known {
		f.bound, f.way = f.bound+travel, travel
	}
	for played := range f.chirps {
		f.chirps[played] -= travel
	}
	f.lag, f.windows = f.lag-travel, less(f.windows, travel)
	return f
}

func less(points []Point, by time.Duration) (moved []Point) {
	for _, p := range points {
		moved = append(moved, Point{p.At, p.Value - by})
	}
	return moved
}

func (a anchor) figuresOf(m *measured) *Figures {
	f := &Figures{Track: m.Track, OverTime: less(m.windows, a.common)}
	f.Offset, f.Within, f.Absolute = a.figures(m)
	return f
}

func (a anchor) name() string {
	if a.reference == nil {
		return ""
	}
	return a.reference.camera.Name
}

// split gives each track its offset.
func (r *Result) split(videos, audios []*measured, clock time.Duration, o Options) {
	video, onTime := anchorVideo(videos, o)
	video.clock = clock
	r.Reference, r.ScreenDelayUS = video.name(), micros(video.common)
	for _, m := range videos {
		m.camera.SetVideo(video.figuresOf(m))
	}
	switch {
	case video.reference == nil && o.ScreenDelay == nil:
		r.Notes = append(r.Notes, "With one camera, only what no screen could explain is corrected. For an exact "+
			"figure, film the screen with a good camera too, or give --screen-delay.")
	case !onTime:
		r.Notes = append(r.Notes, fmt.Sprintf("The reference saw the pattern after %v, which no screen explains. The "+
			"cameras will agree with each other, but not with true time. Give --screen-delay to correct them all.",
			video.common.Round(time.Millisecond)))
	}
	if len(audios) == 0 {
		return
	}
	audio := anchorAudio(audios, o, video, onTime)
	audio.clock = clock
	r.AudioReference, r.SpeakerDelayUS = audio.name(), micros(audio.common)
	for _, m := range audios {
		m.camera.SetAudio(audio.figuresOf(m))
	}
}

func (c *Camera) judgeLips() {
	behind := (c.Audio.Offset - c.Audio.Applied) - (c.Video.Offset - c.Video.Applied)
	possible := around(behind, c.Audio.Absolute+c.Video.Absolute)
	c.LipSyncUS = micros(behind)
	switch {
	case possible.low >= -MaxLead && possible.high <= MaxLag:
		c.LipSync = "within"
	case possible.high < -MaxLead || possible.low > MaxLag:
		c.LipSync = "outside"
	default:
		c.LipSync = "unsure"
	}
}

// LipsOverTime is how far the sound was behind the picture in each part of the run.
func (c *Camera) LipsOverTime() (points []Point) {
	if c.Audio == nil || len(c.Video.OverTime) == 0 {
		return nil
	}
	for _, p := range c.Audio.OverTime {
		behind := (p.Value - c.Audio.Applied) - (nearest(c.Video.OverTime, p.At) - c.Video.Applied)
		points = append(points, Point{p.At, behind})
	}
	return points
}

func nearest(points []Point, at model.Wall) time.Duration {
	nearer := func(a, b Point) int { return cmp.Compare(a.At.Sub(at).Abs(), b.At.Sub(at).Abs()) }
	return slices.MinFunc(points, nearer).Value
}

// addLatency adds the time before a frame's stamp, which the screen shows, to the time after it.
func (c *Camera) addLatency(transits []Point) {
	if c.Video == nil || len(transits) == 0 || len(c.Video.OverTime) == 0 {
		return
	}
	var values []time.Duration
	for _, p := range c.Video.OverTime {
		latency := p.Value + nearest(transits, p.At)
		c.Latencies, values = append(c.Latencies, Point{p.At, latency}), append(values, latency)
	}
	slices.Sort(values)
	c.JitterUS = micros(c.Video.Jitter)
	c.LatencyUS, c.LatencySpreadUS = micros(values[len(values)/2]), micros(values[len(values)-1]-values[0])
}
