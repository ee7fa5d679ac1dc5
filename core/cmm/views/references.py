"""The works that a methods paragraph may cite."""

REFERENCES = {
    "Boukouvalas et al. 2014": "Boukouvalas, A., Gosling, J. P. and Maruri-Aguilar, H. (2014). An efficient screening "
    "method for computer experiments. Technometrics 56(4), 422–431.",
    "Campolongo et al. 2007": "Campolongo, F., Cariboni, J. and Saltelli, A. (2007). An effective screening design for "
    "sensitivity analysis of large models. Environmental Modelling & Software 22(10), 1509–1518.",
    "Campolongo et al. 2011": "Campolongo, F., Saltelli, A. and Cariboni, J. (2011). From screening to quantitative "
    "sensitivity analysis. A unified approach. Computer Physics Communications 182(4), 978–988.",
    "Gamboa et al. 2014": "Gamboa, F., Janon, A., Klein, T. and Lagnoux, A. (2014). Sensitivity analysis for "
    "multidimensional and functional outputs. Electronic Journal of Statistics 8, 575–603.",
    "Holm 1979": "Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics 6(2), 65–70.",
    "Jansen 1999": "Jansen, M. J. W. (1999). Analysis of variance designs for model output. Computer Physics "
    "Communications 117(1–2), 35–43.",
    "Lamboni et al. 2011": "Lamboni, M., Monod, H. and Makowski, D. (2011). Multivariate sensitivity analysis to "
    "measure global contribution of input factors in dynamic models. Reliability Engineering & System Safety 96, "
    "450–459.",
    "Morris 1991": "Morris, M. D. (1991). Factorial sampling plans for preliminary computational experiments. "
    "Technometrics 33(2), 161–174.",
    "Pujol 2009": "Pujol, G. (2009). Simplex-based screening designs for estimating metamodels. Reliability "
    "Engineering & System Safety 94, 1156–1160.",
    "Shi and Chen 2017": "Shi, W. and Chen, X. (2017). Controlled Morris method: a new distribution-free sequential "
    "testing procedure for factor screening. Proceedings of the 2017 Winter Simulation Conference.",
    "Sobol' 2001": "Sobol', I. M. (2001). Global sensitivity indices for nonlinear mathematical models and their Monte "
    "Carlo estimates. Mathematics and Computers in Simulation 55(1–3), 271–280.",
    "Waudby-Smith and Ramdas 2024": "Waudby-Smith, I. and Ramdas, A. (2024). Estimating means of bounded random "
    "variables by betting. Journal of the Royal Statistical Society B 86(1), 1–27.",
}


def cited_in(paragraph: str) -> list[str]:
    return [reference for citation, reference in REFERENCES.items() if citation in paragraph]
