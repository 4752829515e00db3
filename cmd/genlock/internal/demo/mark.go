package demo

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"time"

	"genlock/internal/durable"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/marks"
)

// Ring marks a few seconds of a camera that is about to be recorded into dir, as a doorbell would.
func Ring(ctx context.Context, dir, camera string, log *slog.Logger) error {
	if err := os.MkdirAll(dir, durable.DirMode); err != nil {
		return err
	}
	a, err := archive.Attach(dir, log)
	if err != nil {
		return err
	}
	start := time.Now().Add(4 * time.Second)
	_, err = a.Marks().Add(ctx, marks.Mark{Label: "Doorbell (an example of a mark)", Cameras: []string{camera},
		StartUS: start.UnixMicro(), EndUS: start.Add(3 * time.Second).UnixMicro()}, []string{camera})
	return errors.Join(err, a.Close())
}
