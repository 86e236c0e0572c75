# A MOABB context in which moabb.benchmark(..., n_jobs=1) fits Competition III in 16 GB.
# 60 Hz holds the whole 1-24 Hz band. ERPCov+MDM needs memory by the square of the channels, so
# those are halved. These are not the leaderboard's settings.
P300:
  resample: 60
  channels: [Fp1, Fp2, F7, F3, Fz, F4, F8, FC5, FC1, FC2, FC6, T7, C3, Cz, C4, T8,
             CP5, CP1, CP2, CP6, P7, P3, Pz, P4, P8, PO7, PO3, PO4, PO8, O1, Oz, O2]
