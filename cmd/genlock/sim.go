package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"genlock/internal/sim/cameras"
)

func (a *app) simCommand() *cobra.Command {
	var listen, reports string
	var count int
	var length time.Duration
	var custom cameras.Camera
	command := &cobra.Command{
		Use:   "sim",
		Short: "Serve simulated cameras over RTSP",
		Long: `Serve simulated cameras, and print their URLs. Each shows its true capture time
in the picture, and gives a flash with a beep every second.

By default these are four of the cameras of the demo. Any flag that describes a
camera, such as --video-ppm, replaces them with cameras of your own.

With --pattern they film a simulated screen, for trying genlock calibrate. With
--lamp they share a lamp, for trying genlock calibrate --scene.`,
		Example: `  genlock sim
  genlock sim --video-ppm 200 --audio-ppm -300 --jitter 5ms --reports none
  genlock sim --pattern`,
		Args: cobra.NoArgs,
	}
	camera := pflag.NewFlagSet("camera", pflag.ContinueOnError)
	camera.IntVar(&count, "cameras", 1, "number of cameras")
	camera.Float64Var(&custom.VideoPPM, "video-ppm", 0, "how fast the video clock runs, in ppm; negative is slow")
	camera.Float64Var(&custom.AudioPPM, "audio-ppm", 0, "how fast the audio clock runs, in ppm; negative is slow")
	camera.DurationVar(&custom.EncoderDelay, "delay", 60*time.Millisecond, "encoder delay, from capture to sending")
	camera.DurationVar(&custom.PathDelay, "path-delay", 0, "network delay each way")
	camera.DurationVar(&custom.Jitter, "jitter", 0, "mean of a random delay that is added to the network's")
	camera.DurationVar(&custom.ClockOffset, "clock-offset", 0, "how far ahead the camera's date and time are")
	camera.StringVar(&reports, "reports", "true",
		"kind of RTCP sender reports: true (correct ones), none, video-only, zero, frozen, unrelated or last-packet")
	camera.BoolVar(&custom.XR, "xr", false, "answer RTCP XR round-trip requests")
	camera.StringVar(&custom.Audio, "audio", "pcmu", "pcmu, pcma, l16, aac or none")
	camera.IntVar(&custom.Width, "width", 640, "picture width")
	camera.IntVar(&custom.Height, "height", 360, "picture height")
	camera.IntVar(&custom.FPS, "fps", 25, "frames a second")
	camera.IntVar(&custom.GOP, "gop", 25, "frames from one key frame to the next")
	camera.IntVar(&custom.Bitrate, "bitrate", 0, "pad the video to this many bit/s")
	camera.DurationVar(&custom.Crossings, "crossings", 0, "let a figure cross the picture this often")
	camera.DurationVar(&custom.HiddenDelay, "hidden-delay", 0, "with --pattern, picture delay that no packet shows")
	camera.DurationVar(&custom.HiddenAudioDelay, "hidden-audio-delay", 0, "the same for the sound")
	command.Flags().AddFlagSet(camera)
	command.Flags().BoolVar(&custom.Pattern, "pattern", false, "film the pattern of genlock calibrate")
	command.Flags().BoolVar(&custom.Lamp, "lamp", false, "put the cameras under one lamp, which is switched on and off")
	command.Flags().StringVar(&listen, "listen", "127.0.0.1:8554", "address to serve on")
	forFlag(command, &length, 0, "stop after this long")

	command.RunE = func(command *cobra.Command, _ []string) error {
		all, customized := cameras.Presets(), false
		camera.VisitAll(func(f *pflag.Flag) { customized = customized || f.Changed })
		if count < 1 || count > 1000 {
			return usagef("--cameras must be from 1 to 1000")
		}
		custom.Reports = cameras.Reports(reports)
		if custom.Pattern {
			all = cameras.PatternPresets()
		} else if custom.Lamp {
			all = cameras.RoomPresets()
		}
		if customized {
			all = slices.Repeat([]cameras.Camera{custom}, count)
			for i := range all {
				all[i].Name = fmt.Sprintf("cam%d", i+1)
			}
		}
		server, err := cameras.Serve(cameras.Options{Listen: listen}, all...)
		if err != nil {
			return err
		}
		defer server.Close()
		for _, c := range all {
			fmt.Println(server.URL(c.Name))
		}
		ctx, cancel := limit(command.Context(), length)
		defer cancel()
		<-ctx.Done()
		return nil
	}
	return command
}
