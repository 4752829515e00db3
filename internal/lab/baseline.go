package lab

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"genlock/internal/lab/trace"
)

const maxBaselineSize = 256 << 20

// Baseline describes the earlier run that a report was compared with.
type Baseline struct {
	StartUS int64  `json:"start_us"`
	Note    string `json:"note,omitempty"`
	// Missing are its cameras that this run lacks.
	Missing []string `json:"missing,omitempty"`
}

// ReadReport reads the report.json of this release or an earlier one.
func ReadReport(path string) (*Report, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	text, err := io.ReadAll(io.LimitReader(file, maxBaselineSize))
	if err != nil {
		return nil, err
	}
	var r Report
	err = json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &r)
	broken := func(c *Camera) bool { return c == nil || c.Tracks == nil || slices.Contains(c.Tracks, nil) }
	switch {
	case r.Version > 1:
		return nil, fmt.Errorf("%s is the report of a newer genlock", path)
	case err != nil || r.Version < 1 || r.Reference.Clock == "" || len(r.Cameras) == 0 ||
		slices.ContainsFunc(r.Cameras, broken):
		return nil, fmt.Errorf("%s is not a report of genlock lab; give the report.json that -o or --json wrote", path)
	}
	return &r, nil
}

func (r *Report) camera(name string) *Camera {
	if i := slices.IndexFunc(r.Cameras, func(c *Camera) bool { return c.Name == name }); i >= 0 {
		return r.Cameras[i]
	}
	return nil
}

// Names returns those of the cameras.
func (r *Report) Names() (names []string) {
	for _, c := range r.Cameras {
		names = append(names, c.Name)
	}
	return names
}

// Shares returns an error unless the report has one of some cameras. A nil report has all.
func (r *Report) Shares(names []string) error {
	if r == nil || slices.ContainsFunc(names, func(name string) bool { return r.camera(name) != nil }) {
		return nil
	}
	return fmt.Errorf("the baseline shares no camera with this run: it has %q, and this run %q", r.Names(), names)
}

// Compare says for each camera what has changed since an earlier run.
func (r *Report) Compare(earlier *Report) {
	r.Baseline = &Baseline{StartUS: earlier.StartUS, Note: earlier.Note}
	for _, c := range earlier.Cameras {
		if r.camera(c.Name) == nil {
			r.Baseline.Missing = append(r.Baseline.Missing, c.Name)
		}
	}
	for _, c := range r.Cameras {
		if c.Before, c.Changes = earlier.camera(c.Name), nil; c.Before != nil {
			c.findChanges(sameCrystal(r.Reference, earlier.Reference))
		}
	}
}

// sameCrystal reports whether two runs were measured by one clock that nothing steered, whose error then cancels.
func sameCrystal(now, was trace.Reference) bool {
	free := func(r trace.Reference) bool { return r.Synced == nil || !*r.Synced }
	return free(now) && free(was) && (was.Host == now.Host || was.Host == "")
}

func (c *Camera) findChanges(sameCrystal bool) {
	word := func(what, was, now string) {
		if was != now && was != "" && now != "" {
			c.Changes = append(c.Changes, fmt.Sprintf("%s changed from %s to %s", what, was, now))
		}
	}
	rate := func(what string, was, now *Drift) {
		if was == nil || now == nil {
			return
		}
		before, after := was.CI95, now.CI95
		if sameCrystal {
			before, after = was.AgainstHost(), now.AgainstHost()
		}
		if math.Abs(now.PPM-was.PPM) > before+after {
			word(what, fmt.Sprintf("%+.2f ± %.2f", was.PPM, before), fmt.Sprintf("%+.2f ± %.2f ppm", now.PPM, after))
		}
	}
	b := c.Before
	word("the model", b.Model, c.Model)
	word("the firmware", b.Firmware, c.Firmware)
	word("the server", b.Server, c.Server)
	for _, kind := range []string{"video", "audio"} {
		was, now := b.Track(kind), c.Track(kind)
		word("the "+kind, either(was == nil, "absent", "present"), either(now == nil, "absent", "present"))
		if was != nil && now != nil {
			rate("the "+kind+" clock", was.Drift, now.Drift)
			word("the "+kind+"'s codec", was.Codec, now.Codec)
			word("the "+kind+"'s stamps", was.Stamps, now.Stamps)
			word("the "+kind+"'s sender reports", was.Reports.Verdict, now.Reports.Verdict)
		}
	}
	if b.Lips != nil && c.Lips != nil {
		rate("the sound against the picture", b.Lips.Drift, c.Lips.Drift)
	}
	if b.WallClock != nil && c.WallClock != nil {
		rate("the wall clock", b.WallClock.Drift, c.WallClock.Drift)
	}
}
