package web

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"genlock/internal/media"
	"genlock/internal/playback/budget"
	"genlock/internal/playback/replay"
)

const (
	// conversionWait is how long a clip waits for its turn. A player has about as much in reserve.
	conversionWait = 2 * time.Second
	// livePerTurn is how many live tracks may share one turn. Each keeps a decoder and an encoder in memory.
	livePerTurn = 4
	// The longest side of a converted picture, in pixels.
	usualSide, minSide, maxSide = 1280, 64, 1920
)

// conversions limits how many clips are converted at once. They take turns in the order they came.
type conversions struct {
	ceiling int
	turns   *semaphore.Weighted
	// live has a place for each live track that is being converted.
	live *semaphore.Weighted
}

// newConversions allows one for every two cores.
func newConversions(cores int) conversions {
	ceiling := max(cores/2, 1)
	return conversions{ceiling, semaphore.NewWeighted(int64(ceiling)), semaphore.NewWeighted(int64(ceiling * livePerTurn))}
}

// run runs a job at the lowest priority, or refuses if its turn does not come soon.
func (c conversions) run(ctx context.Context, job func() error) error {
	waiting, stop := context.WithTimeout(ctx, conversionWait)
	defer stop()
	if c.turns.Acquire(waiting, 1) != nil {
		return refuse(http.StatusTooManyRequests, "the server is at its limit of conversions, which is %d at once", c.ceiling)
	}
	defer c.turns.Release(1)
	return budget.AtLowPriority(job)
}

// conversion reads what a clip is to be converted into, if anything.
func (s *Server) conversion(r *request, wanted replay.ClipRequest) replay.Conversion {
	how := replay.Conversion{Codecs: s.Codecs, LongestSide: int(r.number("longest_side", usualSide, minSide, maxSide))}
	for _, name := range r.URL.Query()["convert"] {
		switch codec := media.Codec(name); {
		case !isTarget(codec):
			r.fail("convert must be h264 or vp9")
		case wanted.Audio:
			r.fail("only video can be converted")
		case !slices.Contains(how.Into, codec):
			how.Into = append(how.Into, codec)
		}
	}
	return how
}

func isTarget(codec media.Codec) bool { return codec == media.H264 || codec == media.VP9 }

// makeClip converts a clip if that was asked for.
func (s *Server) makeClip(
	ctx context.Context, from replay.Selection, wanted replay.ClipRequest, how replay.Conversion,
) (clip *replay.Clip, err error) {
	if how.Into == nil {
		return from.Clip(ctx, wanted)
	}
	// Reading takes locks that the recorder needs too, so it keeps the usual priority.
	source, err := from.ClipToConvert(ctx, wanted)
	if err != nil {
		return nil, err
	}
	err = s.conversions.run(ctx, func() (err error) {
		clip, err = source.Convert(ctx, how)
		return err
	})
	if errors.Is(err, replay.ErrBadData) {
		return nil, refuse(http.StatusUnprocessableEntity, "%v", err)
	}
	return clip, err
}
