package main

import (
	"os"
	"time"

	"github.com/spf13/cobra"

	"genlock/internal/clock/model"
	"genlock/internal/playback/mosaic"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/pipeline/playback"
)

func (a *app) playCommand() *cobra.Command {
	var cameras []string
	var stream string
	var utc bool
	var p playback.Player
	at, to := timeValue{now: time.Now()}, timeValue{now: time.Now()}
	command := &cobra.Command{
		Use:   "play",
		Short: "Play cameras side by side in a window",
		Long: `Play recorded cameras side by side in a window, with the sound of the first.

Space pauses. Left and right move by 5 s, and down and up by a minute. Comma and
full stop step one frame. q quits.`,
		Example: `  genlock play --camera door --camera yard --at "2026-12-20 14:05"
  genlock play --at -10m`,
		Args: cobra.NoArgs,
	}
	a.archiveFlags(command)
	flags := command.Flags()
	flags.StringArrayVar(&cameras, "camera", nil, "camera to show; repeat it for several (default: all)")
	flags.Var(&at, "at", "time to start at (default: the start of the footage)")
	flags.Var(&to, "to", "quit at this time, or at the end of the footage")
	flags.StringVar(&stream, "stream", segment.Main, "which of each camera's streams: main or sub")
	flags.IntVar(&p.Width, "width", 1280, "width of the window, in pixels")
	flags.BoolVar(&utc, "utc", false, "show UTC, not local time")
	flags.StringVar(&p.VideoSink, "video-sink", "", "GStreamer description of where the picture goes (default: a window)")
	flags.StringVar(&p.AudioSink, "audio-sink", "autoaudiosink", "GStreamer description of where the sound goes")
	command.RunE = func(command *cobra.Command, _ []string) error {
		switch err := oneOf("stream", &stream, segment.Main, segment.Sub); {
		case err != nil:
			return err
		case p.Width < 320 || p.Width > 7680:
			return usagef("--width must be from 320 to 7680")
		case at.set && to.set && to.at <= at.at:
			return usagef("--to must be after --at")
		case p.VideoSink == "" && os.Getenv("DISPLAY") == "" && os.Getenv("WAYLAND_DISPLAY") == "":
			return playback.ErrNoDisplay
		}
		p.At, p.To, p.Zone = at.at, to.at, zone(utc)
		if !at.set {
			p.At = model.WallOfMicros(index.Always.FromUS)
		}
		return a.withFootage(command.Context(), func(arch *archive.Archive) (err error) {
			if p.Streams, err = arch.Named(command.Context(), cameras, stream); err != nil {
				return err
			}
			p.Archive = arch
			if len(p.Streams) > mosaic.MaxTiles {
				return usagef("the window holds at most %d cameras", mosaic.MaxTiles)
			}
			return p.Run(command.Context())
		})
	}
	return command
}
