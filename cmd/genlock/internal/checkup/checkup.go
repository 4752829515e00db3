// Package checkup tries a camera for a few seconds, and says what to fix.
package checkup

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"genlock/config"
	"genlock/internal/clock/calibration"
	"genlock/internal/clock/hindsight"
	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/ingest/camevents"
	"genlock/internal/lab"
	"genlock/internal/lab/trace"
	"genlock/internal/media"
	"genlock/internal/media/drops"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/segment"
	"genlock/pipeline/camera"
)

// patience is how long a camera's first sender reports are waited for, as the recorder does.
const patience = model.HoldLimit

// shortTrial is how long a camera is played at least.
const shortTrial = 2 * time.Second

// Camera is the result for one camera. It passes if it has no errors.
type Camera struct {
	Name   string   `json:"name"`
	Tracks []Track  `json:"tracks"`
	Errors []string `json:"errors"`
	Advice []string `json:"advice"`
	// Events is the way that its events come, if they are wanted.
	Events string `json:"events,omitempty"`

	// Formats are those of the main stream.
	Formats []media.Format `json:"-"`
	// Measured is what `genlock calibrate` has stored for the camera.
	Measured calibration.Offsets `json:"-"`
}

// Track is what a track sent.
type Track struct {
	Stream  string `json:"stream"`
	Kind    string `json:"kind"`
	Codec   string `json:"codec"`
	Detail  string `json:"detail,omitempty"`
	Stamps  string `json:"stamps,omitempty"`
	Reports string `json:"reports,omitempty"`
}

// New returns a result with nothing in it.
func New(name string) *Camera {
	return &Camera{Name: name, Tracks: []Track{}, Errors: []string{}, Advice: []string{}}
}

// Try plays the streams of an RTSP or SDP camera, and adds them to the bundle if there is one.
func (c *Camera) Try(ctx context.Context, settings config.Camera, bundle *Bundle) {
	c.try(ctx, settings, segment.Main, bundle)
	if settings.Events && len(c.Errors) == 0 {
		c.tryEvents(ctx, settings)
	}
	// A second failed login could lock the account.
	if settings.SubURL != "" && len(c.Errors) == 0 {
		settings.URL, settings.Username, settings.Password, settings.Audio = settings.SubURL, settings.SubUsername,
			settings.SubPassword, config.AudioOff
		c.try(ctx, settings, segment.Sub, bundle)
	}
}

func (c *Camera) tryEvents(ctx context.Context, settings config.Camera) {
	var err error
	c.Events, err = camevents.Try(ctx, ForLab(settings).Options, camera.ONVIF(settings), settings.ONVIF != "")
	switch {
	case c.Events == "":
		c.Errors = append(c.Errors, err.Error())
	case err != nil:
		c.Advice = append(c.Advice, "its events can come only in its metadata track: "+err.Error())
	case c.Events == camevents.ByMetadata:
		c.Advice = append(c.Advice, "its events come in its metadata track")
	default:
		c.Advice = append(c.Advice, "its events come by an ONVIF subscription")
	}
}

func (c *Camera) try(ctx context.Context, settings config.Camera, stream string, bundle *Bundle) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	l, reports := lab.New(trace.Reference{}, settings.Name), map[string]int{}
	var first model.UST
	extras, keep, minLength := lab.Extras{Tally: &drops.Tally{First: func(drops.Count) {}}}, func(trace.Observation) {},
		shortTrial
	if bundle != nil {
		w := bundle.witness(status.Label(c.Name, stream), settings)
		extras.Witness, keep = w, w.Observe
	}
	// Rare losses take a while to show.
	if bundle != nil || settings.Transport == config.UDP || settings.Transport == config.Multicast {
		minLength = patience
	}
	err := lab.Play(ctx, ForLab(settings), extras, func(o trace.Observation) {
		l.Add(o)
		keep(o)
		switch o.Kind {
		case trace.KindTrack:
			reports[o.Track] = 0
		case trace.KindReport:
			reports[o.Track]++
		case trace.KindFrame:
			first = cmp.Or(first, o.At)
			heard := true
			for _, n := range reports {
				heard = heard && n > 0
			}
			if waited := o.At.Sub(first); waited > patience || heard && waited > minLength {
				stop()
			}
		}
	})
	prefix := map[string]string{segment.Sub: "sub stream: "}[stream]
	for _, dropped := range extras.Tally.Counts() {
		keep(trace.Observation{Kind: trace.KindNote, Text: "dropped " + dropped.String()})
		if !dropped.Routine {
			c.Advice = append(c.Advice, prefix+"dropped "+dropped.String())
		}
	}
	if ctx.Err() == nil || first == 0 {
		keep(trace.Observation{Kind: trace.KindNote, Text: err.Error()})
		c.Errors = append(c.Errors, prefix+err.Error())
		return
	}
	found := l.Finish().Cameras[0]
	for _, note := range found.Notes {
		c.Advice = append(c.Advice, prefix+note)
	}
	if found.Tracks[0].Kind != "video" {
		c.Errors = append(c.Errors, prefix+"the camera offers no usable video")
	}
	for _, t := range found.Tracks {
		if t.Kind == "video" || settings.Audio != config.AudioOff {
			c.addTrack(settings, stream, t)
		}
	}
	if w := found.WallClock; w != nil && stream == segment.Main && max(w.Offset, -w.Offset) > 5 {
		c.Advice = append(c.Advice,
			fmt.Sprintf(`its clock is %s off, which does no harm while [time] source is "host"`, lab.Seconds(w.Offset)))
	}
}

func (c *Camera) addTrack(settings config.Camera, stream string, t *lab.Track) {
	format, detail := media.Format{Codec: media.Codec(t.Codec)}, fmt.Sprintf("%.0f fps", 1e3/max(t.IntervalMS, 1e-9))
	corrected := settings.VideoLatency != 0 || settings.VideoOffset != 0
	if t.IntervalMS == 0 {
		detail = "under 2 fps"
	}
	if t.Kind == "audio" {
		format.SampleRate, format.Channels, format.BitsPerSample = t.NominalHz, 1, 4
		detail, corrected = fmt.Sprintf("%d Hz", t.NominalHz), settings.AudioLatency != 0 || settings.AudioOffset != 0
	}
	c.Tracks = append(c.Tracks, Track{stream, t.Kind, t.Codec, detail, t.Stamps, t.Reports.Verdict})
	if stream != segment.Main {
		return
	}
	c.Formats = append(c.Formats, format)
	advise := func(needed bool, format string, args ...any) {
		if needed {
			c.Advice = append(c.Advice, fmt.Sprintf(format, args...))
		}
	}
	advise(t.Frames == 0, "the camera offers %s but sends none", t.Kind)
	advise(t.StampWords() != "" && t.Stamps != string(hindsight.StampsSteady), "%s", t.StampWords())
	measured := c.Measured.For(stream, t.Kind)
	calibrated := measured.Slack > 0 && (t.Reports.Count == 0 || string(measured.Reports) == t.Reports.Verdict)
	switch {
	case t.Frames == 0, t.Advice() == "", corrected && t.Reports.Honest, calibrated && !corrected:
	case corrected:
		c.Advice = append(c.Advice, quality.Track{Kind: t.Kind, Basis: string(hindsight.BasisManual)}.Advice())
	case t.Reports.Count == 0:
		c.Advice = append(c.Advice, fmt.Sprintf("no sender report came for the %s in %v. If none comes later, its times "+
			"are late by the encoder's delay. Measure that delay with genlock calibrate --save, or set %[1]s_latency",
			t.Kind, patience))
	default:
		c.Advice = append(c.Advice, t.Advice())
	}
	advise(t.Kind == "audio" && settings.Audio == config.AudioCopy &&
		!format.Codec.FitsMP4(), `MP4 cannot hold %s, so audio = "copy" has no effect`, t.Codec)
	advise(format.Codec == media.MJPEG || format.Codec == media.MPEG4,
		"browsers cannot play %s; set the camera to H.264 if it has that", strings.ToUpper(t.Codec))
}

// verdictWords stand in for the verdicts that do not explain themselves.
var verdictWords = map[string]string{
	string(hindsight.ReportsAtSend):     "dated at sending",
	string(hindsight.ReportsLastPacket): "repeat the last packet",
}

// Write writes the result for people.
func (c *Camera) Write(w io.Writer) {
	fmt.Fprintf(w, "%s: %s\n", c.Name, map[bool]string{true: "ok", false: "FAILED"}[len(c.Errors) == 0])
	for _, t := range c.Tracks {
		line := strings.TrimSuffix(fmt.Sprintf("%s %s: %s, %s", t.Stream, t.Kind, t.Codec, t.Detail), ", ")
		if t.Reports != "" {
			line += "; sender reports: " + cmp.Or(verdictWords[t.Reports], t.Reports)
		}
		if t.Stamps != "" {
			line += "; stamps: " + t.Stamps
		}
		// A few seconds cannot rule out a habit that shows rarely.
		if t.Stamps == string(hindsight.StampsSteady) {
			line += " so far"
		}
		fmt.Fprintln(w, "  "+line)
	}
	for _, text := range c.Errors {
		fmt.Fprintln(w, "  error: "+text)
	}
	for _, text := range c.Advice {
		fmt.Fprintln(w, "  note: "+text)
	}
}
