package pipeline

import (
	"slices"

	"genlock/config"
	"genlock/internal/media"
	"genlock/pipeline/internal/graph"
)

var aacRates = []int{8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000}

// audioSteps returns what lies between the retimer and the sink.
func audioSteps(mode config.Audio, format media.Format) []graph.Step {
	if mode == config.AudioCopy && format.Codec.FitsMP4() {
		return nil
	}
	var steps []graph.Step
	if decoder := graph.Decoders[format.Codec]; decoder != "" {
		steps = append(steps, graph.Step{Factory: decoder})
	}
	steps = append(steps, graph.Step{Factory: "audioconvert"})
	if !slices.Contains(aacRates, format.SampleRate) {
		steps = append(steps, graph.Step{Factory: "audioresample"})
	}
	return append(steps,
		graph.Step{Factory: "genlockresample", Props: graph.Props{"priming": media.AACFrameLength}},
		graph.AACEncoder(format.SampleRate, format.Channels),
	)
}
