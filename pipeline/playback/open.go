package playback

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"genlock/config"
	"genlock/internal/clock/model"
	"genlock/internal/playback/mosaic"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/remote"
	"genlock/internal/storage/segment"
)

// Footage says what a Player is to play.
type Footage struct {
	// Dir is the archive's folder.
	Dir string
	// S3, if set, adds the footage in a bucket.
	S3 *config.S3
	// Cameras defaults to all of them, and Stream, which may be "sub", to "main".
	Cameras []string
	Stream  string
	// From defaults to the start of the footage. With To set, the player quits there or at the end of the footage.
	From, To time.Time
	// Log defaults to slog.Default().
	Log *slog.Logger
}

// NewPlayer opens an archive. Its player has a window 1280 pixels wide, local time and the usual
// sound output, unless those fields are changed before Run. Call Close when done.
func NewPlayer(ctx context.Context, f Footage) (*Player, error) {
	arch, err := archive.OpenWith(ctx, f.Dir, (*remote.Settings)(f.S3), cmp.Or(f.Log, slog.Default()))
	if err != nil {
		return nil, err
	}
	streams, err := arch.Named(ctx, f.Cameras, cmp.Or(f.Stream, segment.Main))
	if len(streams) > mosaic.MaxTiles {
		err = fmt.Errorf("the window holds at most %d cameras", mosaic.MaxTiles)
	}
	if err != nil {
		return nil, errors.Join(err, arch.Close())
	}
	p := &Player{Archive: arch, Streams: streams, Width: 1280, Zone: time.Local, AudioSink: "autoaudiosink"}
	p.At = model.WallOfMicros(index.Always.FromUS)
	if !f.From.IsZero() {
		p.At = model.WallOf(f.From)
	}
	if !f.To.IsZero() {
		p.To = model.WallOf(f.To)
	}
	return p, nil
}

// Close closes the player's archive.
func (p *Player) Close() error { return p.Archive.Close() }
