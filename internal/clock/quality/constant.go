package quality

import (
	"cmp"
	"time"
)

// Constant says how the constant part of a picture's error is known.
type Constant struct {
	// Known is "unmeasured", "set", "screen", "scene", "reports" or "device".
	Known string `json:"constant,omitempty"`
	// MeasuredUS is when it was measured, if it was.
	MeasuredUS int64 `json:"constant_since_us,omitempty"`
	Stale      bool  `json:"constant_stale,omitempty"`
	// InWords says that for people. It has no capital to start and no stop to end.
	InWords string `json:"constant_text,omitempty"`
	Tie
}

// Tie is set for cameras that agree with each other and have no true time.
type Tie struct {
	// Group is the same for all that are late by one unknown constant.
	Group string `json:"group,omitempty"`
	// GroupBoundUS is the most that the camera's own constant can be from that one.
	GroupBoundUS int64 `json:"group_bound_us,omitempty"`
}

// Cover returns the tie of two stretches of footage taken together.
func (t Tie) Cover(o Tie) Tie {
	if t.Group != o.Group {
		return Tie{}
	}
	return Tie{t.Group, max(t.GroupBoundUS, o.GroupBoundUS)}
}

// Followed returns the constant of footage that goes on into more. It is the later one, with a tie that covers both.
func (c Constant) Followed(by Constant) Constant {
	if c.Known != "" {
		by.Tie = c.Cover(by.Tie)
	}
	return by
}

const staleAdvice = "is stale: the stream's settings or its kind of sender reports have changed since, so " +
	"the offset is only a guess. Run " + calibrate + " again, with the screen or with --scene"

// Constant describes that of the video.
func (t *Time) Constant() Constant {
	video := t.Track("video")
	if video == nil {
		return Constant{}
	}
	switch {
	case video.Calibration != "":
	case video.Basis == "manual" || video.OffsetUS != 0:
		return Constant{Known: "set", InWords: "its delay is set in the config"}
	case video.Basis == "arrivals":
		return Constant{Known: "unmeasured", InWords: "its delay is unmeasured"}
	default:
		return Constant{Known: video.Basis, InWords: "its delay is known from the " + Grounds(video.Basis, 0)}
	}
	c := Constant{Known: cmp.Or(video.CalibratedBy, "screen"), MeasuredUS: video.CalibratedUS,
		Stale: video.Calibration == "stale", Tie: video.Tie}
	c.InWords = "its delay was measured by the " + c.Known + " on " + time.UnixMicro(c.MeasuredUS).Format(time.DateOnly)
	switch {
	case c.Stale:
		c.InWords += ", and that " + staleAdvice
	case video.Calibration == "borrowed":
		c.InWords += ", on the main stream"
	case c.Group != "":
		c.InWords += ", against cameras that have no true time either"
	}
	return c
}
