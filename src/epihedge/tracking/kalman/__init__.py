"""An extended Kalman filter and smoother for counts. They know nothing of epidemics.

`system` turns a model's transition into its Jacobian and its noise, by automatic differentiation.
`forward` predicts and updates, `backward` smooths, and `filter` is what the other packages call.
Many independent runs go side by side, on the last axis of every array.
"""
