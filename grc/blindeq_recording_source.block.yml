id: blindeq_recording_source
label: Recording Source
category: '[Blind Equalizer]/Recordings'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
- id: format
  label: Format
  dtype: raw
  default: None
  options: [None, "'cf32'", "'cf64'", "'cs16'", "'cs8'", "'cu8'", "'sigmf'", "'wav'", "'npy'"]
  option_labels: [From the file, cf32, cf64, cs16, cs8, cu8, SigMF, WAV, NumPy]
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: channel
  label: Channel
  dtype: raw
  default: None
  hide: ${ 'part' if channel is None else 'none' }
- id: swap_iq
  label: Swap I and Q
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if swap_iq else 'part' }
- id: header_bytes
  label: Header Bytes
  dtype: int
  default: '0'
  hide: ${ 'none' if header_bytes else 'part' }

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ len(path) > 0 }
- ${ format is None or isinstance(format, str) }
- ${ channel is None or (channel >= 0 and channel == int(channel)) }
- ${ header_bytes >= 0 }

templates:
  imports: import blindeq.blocks
  make: blindeq.blocks.recording_source(path=${path}, format=${format}, repeat=${repeat}, channel=${channel}, swap_iq=${swap_iq}, header_bytes=${header_bytes})
  callbacks:
  - set_repeat(${repeat})

documentation: |-
  Plays a SigMF, WAV, NumPy or raw IQ recording of any size. It does not throttle.

  Output:
    Complex samples, with an integer file's full scale at 1. Real audio has no imaginary part.
    The tags rx_rate and rx_freq carry the rate and frequency that the file or its name states.

  Parameters:
    File: the recording; for SigMF, its metadata, data or archive.
    Format: needed where the name does not tell, as with .bin and .iq. Any SigMF datatype can be typed in quotes.
    Repeat: start again at the end of the file.
    Channel: which of several to play, from 0. In a stereo WAV, None reads I and Q, and a number reads that side as real audio.
    Swap I and Q: mirrors the spectrum.
    Header Bytes: how much to skip at the start of a raw file.

file_format: 1
