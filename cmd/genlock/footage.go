package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"genlock/internal/clock/model"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// footageFlags choose cameras and a range, or a mark that has both.
type footageFlags struct {
	*rangeFlags
	cameras       []string
	stream, mark  string
	before, after time.Duration
}

func newFootageFlags(command *cobra.Command, cameraUsage string) *footageFlags {
	f, flags := &footageFlags{rangeFlags: newRangeFlags(command)}, command.Flags()
	flags.StringArrayVar(&f.cameras, "camera", nil, cameraUsage)
	flags.StringVar(&f.stream, "stream", segment.Main, "which of the camera's streams: main or sub")
	flags.StringVar(&f.mark, "mark", "", "take the range and the cameras of the mark with this id or label")
	flags.Var(lengthValue{&f.before}, "before", "with --mark, start this much earlier")
	flags.Var(lengthValue{&f.after}, "after", "with --mark, end this much later")
	return f
}

// check finds the mistakes that need no archive.
func (f *footageFlags) check() error {
	switch {
	case f.mark != "" && (f.from.set || f.to.set):
		return usagef("give either --mark, or --from and --to")
	case f.mark == "" && (!f.from.set || !f.to.set):
		return usagef("--from and --to are both needed, or else --mark")
	case f.mark == "" && f.before+f.after > 0:
		return usagef("--before and --after go with --mark")
	}
	_, err := f.value()
	return cmp.Or(err, oneOf("stream", &f.stream, segment.Main, segment.Sub))
}

// resolve returns the streams, and sets the range if a mark gives it.
func (f *footageFlags) resolve(ctx context.Context, a *app, arch *archive.Archive) ([]index.Stream, error) {
	if f.mark == "" {
		return arch.Named(ctx, f.cameras, f.stream)
	}
	m, err := arch.Marks().Named(ctx, f.mark)
	if err != nil {
		return nil, err
	}
	f.from.at, f.to.at = model.WallOfMicros(m.StartUS).Add(-f.before), model.WallOfMicros(m.EndUS).Add(f.after)
	if f.to.at == f.from.at {
		return nil, fmt.Errorf("the mark %q is an instant, not a range; widen it with --before and --after", m.Label)
	}
	if f.cameras != nil {
		return arch.Named(ctx, f.cameras, f.stream)
	}
	// A mark may name a camera that has never had footage.
	f.cameras = m.Cameras
	streams, err := arch.Named(ctx, nil, f.stream)
	streams = slices.DeleteFunc(streams, func(s index.Stream) bool { return !m.On(s.Camera) })
	if err != nil || len(streams) == 0 {
		return arch.Named(ctx, m.Cameras, f.stream)
	}
	for _, camera := range m.Cameras {
		if !slices.Contains(streams, index.Stream{Camera: camera, Name: f.stream}) {
			a.log.Warn("a camera of the mark has no footage", "camera", camera)
		}
	}
	return streams, nil
}
