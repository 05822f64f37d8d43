//! Operations, histories and the recorder.
