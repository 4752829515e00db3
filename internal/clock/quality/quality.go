// Package quality holds the plain data that says how far a recording's times can
// be believed. It is stored in every segment; docs/reference/format.md lists the fields.
package quality

import (
	"fmt"
	"time"

	"genlock/internal/clock/hindsight"
)

// The clocks that a recording can take UTC from.
const (
	SourceHost      = "host"
	SourceCamera    = "camera"
	SourceReference = "reference"
)

// Time describes the timestamps of one stream at one moment.
type Time struct {
	Source string `json:"time_source"`
	// Bound is against that source. It covers all tracks, and its wander is the video's.
	Bound
	// Relative means the source did not know the date: only differences hold.
	Relative bool `json:"relative_time,omitempty"`

	HostSynced bool `json:"host_synced"`
	// HostBoundUS is the kernel's bound on the host's clock against UTC.
	HostBoundUS int64 `json:"host_bound_us,omitempty"`
	// BootID and HostOffsetUS, which is the recording's time less the host's
	// CLOCK_BOOTTIME, allow re-dating from a later reading in the same boot.
	BootID       string `json:"boot_id,omitempty"`
	HostOffsetUS int64  `json:"boot_offset_us"`
	// BootNumber rises with each boot that records into an archive. It is 0 if unknown.
	BootNumber int64 `json:"boot_number,omitempty"`

	RoundTripUS     int64  `json:"round_trip_us"`
	RoundTripSource string `json:"round_trip_source"`
	// CameraOffsetUS is the camera's wall clock less the host's, if it shows one.
	CameraOffsetUS *int64 `json:"camera_offset_us,omitempty"`

	Tracks []Track `json:"tracks"`

	// Node is the node of a cluster that recorded. NodeSkewUS is the most by which its clock differed from that of the
	// cluster's leader, and is nil if the two were not compared.
	Node       string `json:"node,omitempty"`
	NodeSkewUS *int64 `json:"node_skew_us,omitempty"`
}

// WidenSkew takes in a later comparison with the leader's clock.
func (t *Time) WidenSkew(us *int64) {
	if us != nil && (t.NodeSkewUS == nil || *us > *t.NodeSkewUS) {
		t.NodeSkewUS = us
	}
}

// UnknownSkewUS stands for the skew of a node whose clock was not compared. It is no promise.
const UnknownSkewUS = 60_000_000

// Skew is what widens the bound when footage of several nodes is played together.
func (t *Time) Skew() time.Duration {
	switch {
	case t.Node == "":
		return 0
	case t.NodeSkewUS == nil:
		return UnknownSkewUS * time.Microsecond
	}
	return time.Duration(*t.NodeSkewUS) * time.Microsecond
}

// FillParts completes the bounds from a release that stated only BoundUS.
func (t *Time) FillParts() {
	t.Bound.FillParts()
	for i := range t.Tracks {
		t.Tracks[i].FillParts()
	}
}

// Track describes the clock of one track.
type Track struct {
	Kind string `json:"kind"`
	// PPM is positive for a fast camera.
	PPM      float64 `json:"ppm"`
	PPMSigma float64 `json:"ppm_sigma"`
	// Basis is "measured", "reports", "device", "manual", "aligned" or "arrivals".
	Basis   string `json:"basis"`
	Reports string `json:"reports"`
	// Stamps is a hindsight.StampKind, or empty if that is not known.
	Stamps  string `json:"stamps,omitempty"`
	DelayUS int64  `json:"encoder_delay_us"`
	Bound
	// OffsetUS is the correction that the config asks for, or else the one that was measured.
	OffsetUS int64 `json:"offset_us,omitempty"`
	// Calibration is "current", "stale" or "borrowed" if a measurement counts, and CalibratedUS is when that was made.
	Calibration  string `json:"calibration,omitempty"`
	CalibratedUS int64  `json:"calibrated_us,omitempty"`
	// CalibratedBy is "scene", or empty for the screen.
	CalibratedBy string `json:"calibrated_by,omitempty"`
	Tie
	// Tied means that reports which do not show the present have still tied this track to the other.
	Tied bool `json:"tied,omitempty"`
	// ResidualUS is the mean time by which frames arrive after the fitted line.
	ResidualUS int64 `json:"residual_us"`
	// MissingUS is the total of an audio track's gaps: since the start of the
	// segment in a record, and of the recorder otherwise.
	MissingUS int64 `json:"missing_us,omitempty"`
}

// SetCalibration says what a fit has made of the track's measurement.
func (t *Track) SetCalibration(c hindsight.Calibration) {
	t.Calibration, t.CalibratedUS, t.CalibratedBy, t.Tie = string(c.Standing), c.AtUS, c.Method, Tie{}
	if c.Group != "" {
		t.Tie = Tie{c.Group, c.GroupSlack.Microseconds() + 1}
	}
}

// Track returns the track of a kind, or nil.
func (t *Time) Track(kind string) *Track {
	for i := range t.Tracks {
		if t.Tracks[i].Kind == kind {
			return &t.Tracks[i]
		}
	}
	return nil
}

// Event is something that happened to a clock or a stream.
type Event struct {
	AtUS int64  `json:"at_us"`
	Kind string `json:"kind"`
	// Track is "<stream>/<kind>", or empty if the whole camera is concerned.
	Track  string `json:"track,omitempty"`
	SizeUS int64  `json:"size_us,omitempty"`
	Detail string `json:"detail,omitempty"`
}

// Describe says in words what happened.
func (e Event) Describe() string {
	size := (time.Duration(e.SizeUS) * time.Microsecond).Round(time.Millisecond)
	switch e.Kind {
	case "rtp_jump":
		return fmt.Sprintf("the RTP time of %s jumped by %v", e.Track, size)
	case "pace_change":
		return fmt.Sprintf("the clock of %s changed its pace", e.Track)
	case "delay_change":
		return fmt.Sprintf("the delay of %s changed by %v", e.Track, size)
	case "camera_clock_step":
		return fmt.Sprintf("the camera's wall clock stepped by %v", size)
	case "host_clock_step":
		return fmt.Sprintf("the host's clock stepped by %v", size)
	case "reference_step":
		return fmt.Sprintf("the reference clock stepped by %v", size)
	case "leap_second":
		return "the host's clock took a leap second"
	case "host_suspend":
		return fmt.Sprintf("the host was suspended for %v", size)
	case "time_source":
		return fmt.Sprintf("time now comes from the %s, a step of %v", e.Detail, size)
	case "camera_replaced":
		return fmt.Sprintf("%s has another crystal (%s), so the camera was probably replaced", e.Track, e.Detail)
	default:
		return e.Detail
	}
}
