package pipeline

import (
	"slices"

	"genlock/config"
	"genlock/internal/media"
	"genlock/pipeline/internal/graph"
)

// aacPriming is the delay of avenc_aac, in samples. GStreamer does not take it
// off the timestamps.
const aacPriming = 1024

var aacRates = []int{8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 64000, 88200, 96000}

var audioDecoders = map[media.Codec]string{
	media.AAC: "avdec_aac", media.Opus: "opusdec", media.PCMU: "mulawdec", media.PCMA: "alawdec", media.G726: "avdec_g726",
}

// audioSteps returns what lies between the retimer and the sink.
func audioSteps(mode config.Audio, format media.Format) []graph.Step {
	if mode == config.AudioCopy && format.Codec.FitsMP4() {
		return nil
	}
	var steps []graph.Step
	if decoder := audioDecoders[format.Codec]; decoder != "" {
		steps = append(steps, graph.Step{Factory: decoder})
	}
	steps = append(steps, graph.Step{Factory: "audioconvert"})
	if !slices.Contains(aacRates, format.SampleRate) {
		steps = append(steps, graph.Step{Factory: "audioresample"})
	}
	return append(steps,
		graph.Step{Factory: "genlockresample", Props: graph.Props{"priming": aacPriming}},
		graph.Step{Factory: "avenc_aac", Props: graph.Props{
			// The encoder spends several times the CPU on a rate that plain sound cannot fill.
			"bitrate": min(3*max(format.SampleRate, 8000), 64000) * format.Channels,
			// At these rates, the slower tools buy nothing that can be heard.
			"aac-coder": graph.Text("fast"), "aac-pns": false, "aac-tns": false,
		}},
	)
}
